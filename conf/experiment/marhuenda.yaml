# @package _global_
# Marhuenda, Molina, Morales and Rao (2017): poverty mapping with effects of domains and of their subdomains
defaults:
  - override /population: model
  - override /sampler: stratified

name: marhuenda
paper: marhuenda
replications: 1000

# The paper's subdomains are the generator's clusters, and the study's areas. Its domains are a level above them.
population:
  areas: 40
  area_column: domain
  area_size: 500
  clusters: 10
  constants: {domain_sd: 0.05, subdomain_sd: 0.1}
  covariates:
    x1: {distribution: bernoulli, p: 0.2 + 0.4 * domain / 40 + 0.4 * cluster / 10}
    x2: {distribution: bernoulli, p: 0.2}
  effects:
    u: {distribution: norm, scale: domain_sd}
  cluster_effects:
    v: {distribution: norm, scale: subdomain_sd}
  errors:
    e: {distribution: norm, scale: 0.5}
  outcomes:
    welfare: exp(3 + 0.03 * x1 - 0.04 * x2 + u + v + e)
area: [domain, cluster]
levels: [domain]
sampler: {per_area: 10}
redraw_outcomes: true
fixed_sample: true

covariates: x1 + x2
estimands: [poverty_rate]
poverty_line: 12.18  # 0.6 of the model's median
estimators: [Hajek, EBtwo, EBdom, EBsdo, ELL]
methods:
  EBtwo:
    like: EBP
    description: The empirical best predictor with effects of the domains and of the subdomains
    formula: ${covariates} + (1 | domain) + (1 | domain:cluster)
  EBdom:
    like: EBP
    description: The empirical best predictor with effects of the domains alone
    formula: ${covariates} + (1 | domain)
  EBsdo:
    like: EBP
    description: The empirical best predictor with effects of the subdomains alone
  ELL: {mse: false}  # the paper does not evaluate it

# Each name gives the two standard deviations in thousandths. The paper's two series share d050_s100.
scenarios:
  d000_s100: {population: {constants: {domain_sd: 0, subdomain_sd: 0.1}}}
  d025_s100: {population: {constants: {domain_sd: 0.025, subdomain_sd: 0.1}}}
  d050_s100: {population: {constants: {domain_sd: 0.05, subdomain_sd: 0.1}}}
  d100_s100: {population: {constants: {domain_sd: 0.1, subdomain_sd: 0.1}}}
  d150_s100: {population: {constants: {domain_sd: 0.15, subdomain_sd: 0.1}}}
  d200_s100: {population: {constants: {domain_sd: 0.2, subdomain_sd: 0.1}}}
  d050_s000: {population: {constants: {domain_sd: 0.05, subdomain_sd: 0}}}
  d050_s025: {population: {constants: {domain_sd: 0.05, subdomain_sd: 0.025}}}
  d050_s050: {population: {constants: {domain_sd: 0.05, subdomain_sd: 0.05}}}
  d050_s150: {population: {constants: {domain_sd: 0.05, subdomain_sd: 0.15}}}
  d050_s200: {population: {constants: {domain_sd: 0.05, subdomain_sd: 0.2}}}
