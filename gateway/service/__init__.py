"""The service: live sensors through the estimators into the database."""
