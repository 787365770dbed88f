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
  equilibria:
  indices: {scenarios: [baseline]}

claims:
  - {claim: The formula for R0, where: section 3, from: r0,
     formula: sqrt(alpha*delta*nu_h*nu_v/(beta*gamma*epsilon*(epsilon + nu_v)))}
  - &endemic
    claim: The formula for s_h*
    where: section 3
    from: equilibria
    scenario: endemic
    row: {kind: endemic}
    let: {R0: {from: r0}}
    column: s_h
    formula: (beta*gamma*epsilon + delta*mu_h*nu_h)*(epsilon + nu_v)/(delta*nu_h*(epsilon*mu_h + (alpha + mu_h)*nu_v))
  - <<: *endemic
    claim: The formula for e_h*
    column: e_h
    formula: mu_h*gamma*epsilon*(epsilon + nu_v)*(R0^2 - 1)/(delta*nu_h*(epsilon*mu_h + (alpha + mu_h)*nu_v))
  - <<: *endemic
    claim: The formula for i_h*
    column: i_h
    formula: mu_h*epsilon*(epsilon + nu_v)*(R0^2 - 1)/(delta*(epsilon*mu_h + (alpha + mu_h)*nu_v))
  - <<: *endemic
    claim: The formula for e_v*
    column: e_v
    formula: mu_h*beta*gamma*epsilon^2*(R0^2 - 1)/(delta*(beta*gamma*epsilon + delta*mu_h*nu_h))
    note: The denominator should start with alpha nu_v, not delta.
  - <<: *endemic
    claim: The formula for i_v*
    column: i_v
    formula: mu_h*beta*gamma*epsilon*(R0^2 - 1)/(delta*(beta*gamma*epsilon + delta*mu_h*nu_h))
    note: The denominator should start with alpha, not delta.
  - {claim: With R0 < 1 the disease-free equilibrium is the only feasible one., where: Theorem 3.1,
     from: equilibria, row: {feasible: true}, column: kind, equals: disease_free,
     published: it always exists; the endemic one exists if R0 > 1}
  - {claim: With R0 > 1 there is one endemic equilibrium., where: Theorem 3.1, from: equilibria,
     scenario: endemic, row: {kind: endemic, feasible: true}, count: 1, published: a unique one}
  - {claim: With R0 < 1 the disease-free equilibrium is stable., where: Theorem 3.2, from: equilibria,
     row: {kind: disease_free}, stability: stable}
  - {claim: With R0 > 1 it is unstable., where: Theorem 3.2, from: equilibria, scenario: endemic,
     row: {kind: disease_free}, stability: unstable}
  - claim: With R0 < 1 it is globally stable.
    where: Theorem 3.3
    not_checkable: No computation covers every initial state. The baseline's time course illustrates it.
