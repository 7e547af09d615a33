"""From a model and a panel to plain estimates: likelihood, search and covariance."""
