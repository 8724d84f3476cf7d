"""The error model: from a family's recipes to its inputs' sizes and covariance.

    result = artefact's value + drift + lab's bias + lab's lasting error + instability + random error

``docs/reference/error-model.md`` states it. Nothing here chooses a weight.
"""
