"""The descriptions that estimators share."""

from rankmix._utils.public import Class

SHARED_TEXT = {
    "ranking_keywords": """\
n_items : tuple of int, default=None
        The number of items in each ranking of a row; None means what X says, or
        else one ranking.
    unranked : {"auto", "last", "gaps", "anywhere"}, default="auto"
        Where the items marked NaN stand: behind all ranked items, in the positions
        that the ranked ones leave free, or in any position. "auto" is a record's
        reading, and else "last". `unranked_` is the reading used.
    noise : bool, default=False
        Add a component of judges who answer uniformly at random. Its label is -1, and
        it is the last column of `predict_proba`.""",
    "factor_keywords": """\
n_factors : int or "full", default=0
        Let the judges of a component differ. A judge's log-worths are the component's
        plus normal variation along this many axes, which all components share, and
        stay the same in all the judge's tasks. "full" is any covariance, the model of
        "hierarchical Bayes". The likelihood is then a numerical integral, whose error
        is `log_likelihood_error_`. It needs one ranking in a row, or tasks.""",
    "factor_attributes": """\
loadings_ : ndarray of shape (n_factors, n_features)
        How the log-worths change for one standard deviation along each principal axis,
        largest first. Each sums to 0, and its largest entry in size is positive.
        `worths_` and `centers_` are then those of each component's central judge.""",
    "fitting_keywords": """\
membership : list of str, default=None
        Columns of the data frame, or covariates of the record, that predict the
        component by a multinomial logit. They are not items. A category gets a feature
        for each level but the first. A missing cell or an unseen level counts as the
        training mean, with a warning.
    algorithm : {"auto", "em", "sem"}, default="auto"
        Exact EM, or SEM-Gibbs, which simulates and works at any size. "auto"
        chooses by estimated cost.
    n_init : int, default=10
        The number of k-means starts in a round. Up to four independent searches
        share them.
    patience : int or "auto", default="auto"
        Each search changes its best fit at random and refines it. New rounds of
        searches start until this many such trials in a row gain less than 0.5 in
        log-likelihood; 0 keeps only the starts. "auto" waits the longer the fewer
        searches agree, for about half a minute's worth of work at most.
    max_iter : int, default=1000
        The most iterations of one run.
    tol : float, default=1e-8
        EM stops when the mean log-likelihood per row gains no more than this.
    min_component_size : float, default=3
        A fit in which a component's expected number of rows rounds below this
        loses to any fit in which none does. So does one with two equal components.
    warm_start : bool, default=False
        Refine the present fit, and do not search, when `fit` is called again. The
        components keep their numbers, so `weights_` may no longer decrease.
    random_state : int, RandomState, Generator or None, default=None
        The seed. The fit does not depend on `n_jobs`, threads or row order.
    n_jobs : int, default=None
        The number of joblib workers that share the runs.
    verbose : int, default=0
        1 shows a progress bar.""",
    "fitted_attributes": """\
weights_ : ndarray of shape (n_components,)
        The share of each component, decreasing; with `membership`, its mean share.
    noise_weight_ : float
        The share of noise, or 0.0. It and `weights_` sum to 1.
    membership_coef_ : ndarray of shape (n_components, n_membership_features)
        With `membership`: the slopes of each component's log-odds against component 0.
    membership_intercept_ : ndarray of shape (n_components,)
        With `membership`: those log-odds where every feature is 0.
    membership_features_ : ndarray of shape (n_membership_features,)
        With `membership`: the names of the features, as "age" or "region_north".
    log_likelihood_ : float
        The total over the training rows.
    log_likelihood_error_ : float
        Its Monte Carlo standard error, or the error of a quadrature; 0.0 when it is
        exact.
    labels_ : ndarray of shape (n_samples,)
        The most probable component of each training row.
    n_parameters_ : int
        The number of continuous parameters.
    algorithm_ : {"em", "sem", "lbfgs"}
        The algorithm of the winning run; the last is that of `n_factors`.
    history_ : ndarray of shape (n_iter_,)
        That run's log-likelihood, plus any prior, after each iteration. Under SEM
        it is that of the rows with their simulated state: noisy, and level once
        burnt in.
    trace_ : dict of ndarray, or None
        After SEM, how far each iteration was from the final fit: the absolute
        difference of the ``"weights"``, a row for each iteration, that of the
        ``"spreads"`` in `summary` and Kendall's distance of the ``"centers"`` (each
        with a last axis for the rankings), and the ``"rand_index"`` of the
        partition. Beyond 2,000 judges that is of a sample, with a standard error of
        at most 0.022. None after EM.
    n_iter_ : int
        The number of iterations of that run.
    converged_ : bool
        Whether EM met `tol`, or SEM's history levelled off, within `max_iter`.
    n_agreeing_ : int
        The number of independent searches that ended within 0.5 of this fit. If it is
        1, a better optimum may well exist, and `summary` says so.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        The column names, if X had any.""",
}


def with_shared_text(cls: Class) -> Class:
    """Fill the placeholders of `SHARED_TEXT`, such as ``%(fitting_keywords)s``."""
    if cls.__doc__:
        # From Python 3.13 the compiler strips a docstring's indentation.
        indent = "\n    " if "\n    Parameters" in cls.__doc__ else "\n"
        for name, text in SHARED_TEXT.items():
            cls.__doc__ = cls.__doc__.replace(
                f"%({name})s", text.replace("\n    ", indent)
            )
    return cls
