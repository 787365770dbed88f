# yaml-language-server: $schema=../../workflow/schemas/study.schema.json
title: An outbreak in a town
model: host_vector
notes: These values are illustrative. Replace them with your own.
parameters:
  town: 50000
  b: 0.5
  beta_h: 0.4
  beta_v: {value: 0.4, assumed: taken equal to beta_h}
  gamma: 1/7
  mu_v: 1/10
  A: 0.2*town
initial: {S_h: town - 10, I_h: 10, S_v: A/mu_v}
time: {end: 200, step: 1}
scenarios:
  nets: {title: Bed nets, scale: {b: 0.7}}
analyses:
  simulate: {of: [peak(I_h), total(infection_h)]}
  r0:
  indices: {scenarios: [baseline]}
