"""What every estimator does: check, fit, report and store."""
