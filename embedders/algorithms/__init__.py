"""Embedding algorithms, one family a module. `embedders.scheduling.registry` names them."""
