"""The error model: from a family's recipes to its inputs' sizes and covariance.

``docs/reference/error-model.md`` states it. Nothing here chooses a weight.
"""
