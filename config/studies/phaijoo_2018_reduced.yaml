# yaml-language-server: $schema=../../workflow/schemas/study.schema.json
title: The five-state form (2.2) of Phaijoo and Gurung 2018
model: seir_sei_reduced
source:
  citation: >-
    Phaijoo GR, Gurung DB (2018). Sensitivity analysis of SEIR-SEI model of dengue disease.
    GAMS Journal of Mathematics and Mathematical Biosciences 6.

parameters:  # section 4
  N_h: 5071126
  pi_v: 2500000
  b: 0.5
  beta_h: 0.75
  beta_v: 0.375
  mu_h: 0.000046
  nu_h: 0.1667
  gamma_h: 0.328833
  mu_v: 0.25
  nu_v: 0.1428
  E_h0: {value: 500, description: Exposed humans at first, assumed: &why the paper gives no initial state}
  I_h0: {value: 500, description: Infectious humans at first, assumed: *why}
  E_v0: {value: 1e5, description: Exposed mosquitoes at first, assumed: *why}
  I_v0: {value: 1e5, description: Infectious mosquitoes at first, assumed: *why}
initial:
  s_h: {value: 1 - (E_h0 + I_h0)/N_h, assumed: *why}
  e_h: E_h0/N_h
  i_h: I_h0/N_h
  e_v: E_v0/(pi_v/mu_v)
  i_v: I_v0/(pi_v/mu_v)
time: {end: 100, step: 0.25, assumed: the paper gives none}

scenarios:
  endemic: {title: "{mu_v} = 0.1", parameters: {mu_v: 0.1}}

analyses:
  simulate:
  r0:
  indices: {scenarios: [baseline]}
