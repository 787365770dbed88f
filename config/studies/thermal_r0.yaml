# yaml-language-server: $schema=../../workflow/schemas/study.schema.json
title: R0 against temperature
model: thermal_seir_sei
optional: true
notes: An example. Its values and thermal responses are illustrative, and from no source.
parameters:
  N_h: 12000000
  m: 0.6
  beta: 0.5
  mu_h: 1/(75*365)
  nu_h: 1/6
  gamma: 1/5
inputs: {T: 25}
analyses:
  r0:
  sweep: {vary: {T: {from: 14, to: 37, points: 47}}}
