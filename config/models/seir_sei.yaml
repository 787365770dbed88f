# yaml-language-server: $schema=../../workflow/schemas/model.schema.json
title: SEIR humans with SEI mosquitoes
time_unit: day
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
  pi_v: {description: Mosquito recruitment, unit: 1/day}
  b: {description: Biting rate, unit: 1/day}
  beta_h: Transmission to humans
  beta_v: Transmission to mosquitoes
  mu_h: {description: Human birth and death rate, unit: 1/day}
  nu_h: {description: Human incubation rate, unit: 1/day}
  gamma_h: {description: Human recovery rate, unit: 1/day}
  mu_v: {description: Mosquito death rate, unit: 1/day}
  nu_v: {description: Mosquito incubation rate, unit: 1/day}
definitions:
  infection_h: b*beta_h/N_h*S_h*I_v
  infection_v: b*beta_v/N_h*S_v*I_h
equations:
  S_h: mu_h*N_h - infection_h - mu_h*S_h
  E_h: infection_h - (nu_h + mu_h)*E_h
  I_h: nu_h*E_h - (gamma_h + mu_h)*I_h
  R_h: gamma_h*I_h - mu_h*R_h
  S_v: pi_v - infection_v - mu_v*S_v
  E_v: infection_v - (nu_v + mu_v)*E_v
  I_v: nu_v*E_v - mu_v*I_v
infected: [E_h, I_h, E_v, I_v]
new_infections:
  E_h: infection_h
  E_v: infection_v
