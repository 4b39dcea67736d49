"""The fitting engine: from data and a model to the parameters that fit best."""
