# yaml-language-server: $schema=../../workflow/schemas/model.schema.json
title: SEIR-SEI in proportions, with the mosquito population at its limit
time_unit: day
states:
  s_h: {description: Share of humans susceptible, group: share of humans}
  e_h: {description: Share of humans exposed, group: share of humans}
  i_h: {description: Share of humans infectious, group: share of humans}
  e_v: {description: Share of mosquitoes exposed, group: share of mosquitoes}
  i_v: {description: Share of mosquitoes infectious, group: share of mosquitoes}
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
  alpha: b*beta_h*pi_v/(N_h*mu_v)
  beta: nu_h + mu_h
  gamma: gamma_h + mu_h
  delta: b*beta_v
  epsilon: mu_v
  s_v: 1 - e_v - i_v
equations:
  s_h: mu_h*(1 - s_h) - alpha*s_h*i_v
  e_h: alpha*s_h*i_v - beta*e_h
  i_h: nu_h*e_h - gamma*i_h
  e_v: delta*s_v*i_h - (epsilon + nu_v)*e_v
  i_v: nu_v*e_v - epsilon*i_v
infected: [e_h, i_h, e_v, i_v]
new_infections:
  e_h: alpha*s_h*i_v
  e_v: delta*s_v*i_h
