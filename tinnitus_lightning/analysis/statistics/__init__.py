"""Classical measures, group tests and ERD/ERS."""
