"""Problems for the tests of the loops."""

from rankmix._model.unwrapping import fitted_mixture


def pose(model, X):
    """Fit the model, and return the problem that it solved."""
    fitted = fitted_mixture(model.fit(X))
    return fitted.pose(fitted.read(X))
