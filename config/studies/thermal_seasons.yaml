# yaml-language-server: $schema=../../workflow/schemas/study.schema.json
title: Dengue through the seasons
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
  T_mean: {value: 22, description: Mean temperature, unit: °C}
  T_swing: {value: 4, description: Seasonal amplitude, unit: °C}
inputs:
  T: T_mean + T_swing*cos(2*pi*(t - 30)/365)
initial: {S_h: N_h - 100, I_h: 100, S_v: A/mu_v}
time: {origin: 2023-01-01, end: 1460}
scenarios:
  warmer: {title: 1 °C warmer, parameters: {T_mean: 23}}
analyses:
  r0:
  simulate: {outputs: {T: T}}
  rt:
