"""What the paper's procedure and our estimators both use."""
