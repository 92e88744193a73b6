"""How far a fit can be believed: sigmas, statuses, outliers, priors and warnings."""
