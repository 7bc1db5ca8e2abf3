"""The paper's procedure, as published. Nothing here imports an estimator of ours."""
