# yaml-language-server: $schema=../../workflow/schemas/model.schema.json
title: SIR humans and SI mosquitoes
states:
  S_h: {description: Susceptible humans, group: humans}
  I_h: {description: Infectious humans, group: humans}
  R_h: {description: Recovered humans, group: humans}
  S_v: {description: Susceptible mosquitoes, group: mosquitoes}
  I_v: {description: Infectious mosquitoes, group: mosquitoes}
parameters:
  b: {description: Biting rate, unit: 1/day}
  beta_h: Chance that a bite infects a human
  beta_v: Chance that a bite infects a mosquito
  gamma: {description: Recovery rate, unit: 1/day}
  mu_v: {description: Mosquito death rate, unit: 1/day}
  A: {description: Mosquito recruitment, unit: 1/day}
definitions:
  N_h: S_h + I_h + R_h
  infection_h: b*beta_h*S_h*I_v/N_h
  infection_v: b*beta_v*S_v*I_h/N_h
transitions:  # each flow, with the number who move in a day
  S_h -> I_h: infection_h
  I_h -> R_h: gamma*I_h
  -> S_v: A  # a birth
  S_v -> I_v: infection_v
  S_v ->: mu_v*S_v  # a death
  I_v ->: mu_v*I_v
infected: [I_h, I_v]  # all that R0 needs
