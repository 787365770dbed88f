# yaml-language-server: $schema=../../workflow/schemas/study.schema.json
title: Sensitivity of an SEIR-SEI dengue model (Phaijoo and Gurung 2018)
model: seir_sei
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
  S_h: {value: N_h - E_h0 - I_h0, assumed: *why}
  E_h: E_h0
  I_h: I_h0
  S_v: {value: pi_v/mu_v - E_v0 - I_v0, assumed: *why}
  E_v: E_v0
  I_v: I_v0
time: {end: 100, step: 0.25, assumed: the paper gives none}

scenarios:
  endemic: {title: "{mu_v} = 0.1", parameters: {mu_v: 0.1}}
  table_1:  # the values printed in Table 1, which do not give that table's indices
    title: values of Table 1
    parameters: {pi_v: 5000, beta_v: 1, mu_v: 0.02941, mu_h: 0.0045, nu_h: 1.667}

analyses:
  simulate: {scenarios: [baseline, endemic]}
  r0:
  indices: {scenarios: [baseline, table_1]}  # Table 1
  equilibria: {scenarios: [baseline, endemic]}
  vary_pi_v: &varied
    kind: sweep
    scenarios: [baseline]
    assumed: 20% below and above the baseline, as the paper gives no values
    vary: {pi_v: [0.8*pi_v, pi_v, 1.2*pi_v]}
    curves: [I_h]
  vary_mu_v: {<<: *varied, vary: {mu_v: [0.8*mu_v, mu_v, 1.2*mu_v]}}
  vary_b: {<<: *varied, vary: {b: [0.8*b, b, 1.2*b]}}
  vary_beta_h: {<<: *varied, vary: {beta_h: [0.8*beta_h, beta_h, 1.2*beta_h]}}
  vary_gamma_h: {<<: *varied, vary: {gamma_h: [0.8*gamma_h, gamma_h, 1.2*gamma_h]}}

figures:
  fig_1: {from: simulate, show: [S_h], scenarios: [baseline], caption: Susceptible humans.}
  fig_2: {from: simulate, show: [E_h, I_h], scenarios: [baseline], caption: Infected humans.}
  fig_3: {from: simulate, show: [E_v, I_v], scenarios: [baseline], caption: Infected mosquitoes.}
  fig_4: {from: vary_pi_v, caption: Infectious humans as mosquito recruitment varies.}
  fig_5: {from: vary_mu_v, caption: Infectious humans as the mosquito death rate varies.}
  fig_6: {from: vary_b, caption: Infectious humans as the biting rate varies.}
  fig_7: {from: vary_beta_h, caption: Infectious humans as transmission to humans varies.}
  fig_8: {from: vary_gamma_h, caption: Infectious humans as the recovery rate varies.}

# The claims on equilibria are in phaijoo_2018_reduced, the form for which the paper makes them.
claims:
  - {claim: The index of pi_v, where: Table 1, from: indices, row: {parameter: pi_v}, equals: 0.5, tolerance: 1e-9}
  - {claim: The index of b, where: Table 1, from: indices, row: {parameter: b}, equals: 1, tolerance: 1e-9}
  - {claim: The index of beta_v, where: Table 1, from: indices, row: {parameter: beta_v}, equals: 0.5, tolerance: 1e-9}
  - {claim: The index of mu_v, where: Table 1, from: indices, row: {parameter: mu_v}, equals: -1.31823}
  - {claim: The index of nu_v, where: Table 1, from: indices, row: {parameter: nu_v}, equals: 0.318228}
  - {claim: The index of beta_h, where: Table 1, from: indices, row: {parameter: beta_h}, equals: 0.5, tolerance: 1e-9}
  - {claim: The index of gamma_h, where: Table 1, from: indices, row: {parameter: gamma_h}, equals: -0.49993}
  - {claim: The index of mu_h, where: Table 1, from: indices, row: {parameter: mu_h}, equals: -0.000208}
  - {claim: The index of nu_h, where: Table 1, from: indices, row: {parameter: nu_h}, equals: 0.000138}
  - claim: The baseline column of Table 1 gives its index of mu_v.
    where: Table 1
    from: indices
    scenario: table_1
    row: {parameter: mu_v}
    equals: -1.31823
    note: The printed indices belong to the values of section 4. So do those of nu_v, gamma_h, mu_h and nu_h.
  - {claim: The index of nu_v is negative., where: text below Table 1, from: indices, row: {parameter: nu_v},
     sign: negative, note: The table has it right. The text most likely means mu_v.}
  - {claim: b is the most positive., where: text below Table 1, from: indices, ranking: [b], by: greatest}
  - {claim: mu_v is the most negative., where: text below Table 1, from: indices, ranking: [mu_v], by: least}
  - claim: The definition of the index, applied to beta_h
    where: sensitivity analysis
    from: indices
    row: {parameter: beta_h}
    let: {index: {}, R0: {from: r0}}
    formula: beta_h/(index*R0)*beta_h/R0  # the first factor is ∂beta_h/∂R0
    published: (∂ξ/∂ζ) × (ξ/ζ), where ζ is R0 and ξ is the parameter
    note: It is printed upside down, as (dp/dR0)(p/R0). The table uses the usual definition.
