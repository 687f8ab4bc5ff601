//! A Bayesian modelling language and its sampler.
