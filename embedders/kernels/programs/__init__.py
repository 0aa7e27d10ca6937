"""Linear and integer programs: the solver's front, the flow model, and reading paths out of flows."""
