"""Run records and a policy in, one verdict out."""
