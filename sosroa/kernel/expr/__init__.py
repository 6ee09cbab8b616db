"""Expressions: their graph, their parser and their operators."""
