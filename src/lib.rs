//! A Bayesian modelling language and its sampler.
#![allow(dead_code)]
mod math;
mod syntax;
mod graph;
