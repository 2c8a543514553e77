"""floatCSEP's side of the contract: a model's arguments and output, and an experiment's files."""
