# yaml-language-server: $schema=../../workflow/schemas/model.schema.json
title: SEIR humans with SEI mosquitoes whose rates follow temperature
states:
  S_h: {description: Susceptible humans, group: humans}
  E_h: {description: Exposed humans, group: humans}
  I_h: {description: Infectious humans, group: humans}
  R_h: {description: Recovered humans, group: humans}
  S_v: {description: Susceptible mosquitoes, group: mosquitoes}
  E_v: {description: Exposed mosquitoes, group: mosquitoes}
  I_v: {description: Infectious mosquitoes, group: mosquitoes}
parameters:
  N_h: Human population
  m: {description: Mosquitoes that emerge for each human at 25 °C, unit: 1/day}
  beta: Chance that a bite transmits
  mu_h: {description: Human birth and death rate, unit: 1/day}
  nu_h: {description: Human incubation rate, unit: 1/day}
  gamma: {description: Human recovery rate, unit: 1/day}
inputs:
  T: {description: Air temperature, unit: °C}
period: 365
functions:
  briere(x, c, lo, hi): where(lo < x < hi, c*x*(x - lo)*sqrt(hi - x), 0)
definitions:
  # These four responses have the usual shapes. Their numbers are illustrative.
  b: briere(T, 2e-4, 13, 40)
  nu_v: briere(T, 7e-5, 11, 45)
  A: m*N_h*briere(T, 1, 12, 38)/briere(25, 1, 12, 38)
  mu_v: 0.08 + 0.001*(T - 25)^2
  infection_h: b*beta*S_h*I_v/N_h
  infection_v: b*beta*S_v*I_h/N_h
transitions:
  -> S_h: mu_h*N_h
  S_h -> E_h: infection_h
  E_h -> I_h: nu_h*E_h
  I_h -> R_h: gamma*I_h
  S_h ->: mu_h*S_h
  E_h ->: mu_h*E_h
  I_h ->: mu_h*I_h
  R_h ->: mu_h*R_h
  -> S_v: A
  S_v -> E_v: infection_v
  E_v -> I_v: nu_v*E_v
  S_v ->: mu_v*S_v
  E_v ->: mu_v*E_v
  I_v ->: mu_v*I_v
infected: [E_h, I_h, E_v, I_v]
