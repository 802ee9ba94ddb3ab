"""Closed forms for plain blocks of pairs: variational EM and Gibbs sampling."""
