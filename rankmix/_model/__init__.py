"""The frozen fitted model, which estimators write and every tool reads."""
