"""Solvers: the plan, working sets, certificates and progress. They know no storage format."""
