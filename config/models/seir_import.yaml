# yaml-language-server: $schema=../../workflow/schemas/model.schema.json
title: SEIR-SEI in proportions, with imported infection
time_unit: day
states:
  s_h: {description: Share of humans susceptible, group: share of humans}
  e_h: {description: Share of humans exposed, group: share of humans}
  i_h: {description: Share of humans infectious, group: share of humans}
  e_v: {description: Share of mosquitoes exposed, group: share of mosquitoes}
  i_v: {description: Share of mosquitoes infectious, group: share of mosquitoes}
parameters:
  mu_h: {description: Human birth and death rate, unit: 1/day}
  p: {description: Rate of imported infection, unit: 1/day}
  alpha: {description: Transmission to humans, unit: 1/day}
  phi_h: {description: Human incubation rate, unit: 1/day, latex: \varphi_h}
  gamma_h: {description: Human recovery rate, unit: 1/day}
  alpha_h: {description: Death rate from dengue, unit: 1/day}
  gamma_v: {description: Transmission to mosquitoes, unit: 1/day}
  delta_v: {description: Mosquito incubation rate, unit: 1/day}
  mu_v: {description: Mosquito death rate, unit: 1/day}
equations:
  s_h: mu_h*(1 - s_h) - p*s_h - alpha*s_h*i_v
  e_h: (alpha*i_v + p)*s_h - (mu_h + phi_h)*e_h
  i_h: phi_h*e_h - (mu_h + gamma_h + alpha_h)*i_h
  e_v: gamma_v*(1 - i_v - e_v)*i_h - (mu_v + delta_v)*e_v
  i_v: delta_v*e_v - mu_v*i_v
infected: [e_h, i_h, e_v, i_v]
new_infections:
  e_h: (alpha*i_v + p)*s_h
  e_v: gamma_v*(1 - i_v - e_v)*i_h
