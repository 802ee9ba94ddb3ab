"""From a history to beliefs: EM, the paper's signals, variational Bayes and sampling."""
