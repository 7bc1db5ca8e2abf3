"""Who should get which dose: questions that need the effect's change with the covariates."""
