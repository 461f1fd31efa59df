"""ProAlign: a constrained search for the links that a model of their contexts likes best."""
