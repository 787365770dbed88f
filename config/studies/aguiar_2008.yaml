# yaml-language-server: $schema=../../workflow/schemas/study.schema.json
title: Cycles and chaos in two-strain dengue
model: two_strain_dengue
optional: true
notes: >-
  The model is that of Aguiar, Kooi and Stollenwerk (2008), Mathematical Modelling of Natural
  Phenomena 3(4), 48-70. Only that paper's abstract could be consulted, so every value is marked as
  assumed. The abstract reports bifurcations up to chaos even where a second infection is less
  infectious than a first, with phi below 1. Attractors coexist in this model, so other initial
  values may lead to others. Transients fade over centuries and the exponents are small, so 1000
  years leave many regimes undecided, the baseline's among them. Raise discard and time.end to
  decide more.

parameters:
  N: {value: 100, assumed: &why not checked against the paper}
  mu: {value: 1/65, assumed: *why}
  gamma: {value: 52, assumed: *why}
  beta: {value: 2*gamma, assumed: *why}
  alpha: {value: 2, assumed: *why}
  phi: {value: 0.6, assumed: *why}
initial:  # near the endemic state, since a large first epidemic takes the infected below 1e-200
  S: {value: 47, assumed: &own our own choice}
  I1: {value: 0.02, assumed: *own}
  I2: {value: 0.01, assumed: *own}
  R1: {value: 0.2, assumed: *own}
  R2: {value: 0.2, assumed: *own}
  S1: {value: 13, assumed: *own}
  S2: {value: 12, assumed: *own}
  R: {value: 27.57, assumed: *own}
time: {end: 2000, step: 0.025}

scenarios:
  steady: {title: "{phi} = 0.05", parameters: {phi: {value: 0.05, assumed: *own}}}
  cycle: {title: "{phi} = 0.25", parameters: {phi: {value: 0.25, assumed: *own}}}
  wild: {title: "{phi} = 0.9", parameters: {phi: {value: 0.9, assumed: *own}}}

analyses:
  simulate: {outputs: {I: I}, scenarios: [baseline, cycle, wild]}
  attractor: {discard: 1000, variables: [I], exponents: 4, assumed: *own}
  orbits:
    kind: attractor
    scenarios: [baseline]
    parameter: phi
    range: [0.005, 1]
    points: 200
    discard: 1000
    variables: [I]
    exponents: 2
    assumed: *own

figures:
  phase_plots:
    from: simulate
    show: [I]
    x: S
    during: [1700, 2000]
    log_y: true
    panels:
      - {scenarios: [cycle], title: "{phi} = 0.25"}
      - {scenarios: [baseline], title: "{phi} = 0.6"}
      - {scenarios: [wild], title: "{phi} = 0.9"}
  orbit_diagram:
    from: orbits
    columns: 1
    width: 16
    panels:
      - {show: [I], log_y: true}
      - {show: [exponent]}
