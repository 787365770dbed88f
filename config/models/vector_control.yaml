# yaml-language-server: $schema=../../workflow/schemas/model.schema.json
title: Dengue with health care and two kinds of vector control
time_unit: week
states:
  S_h: {description: Susceptible humans, group: humans}
  I_h: {description: Unmonitored cases, group: humans}
  J_h: {description: Cases in care, group: humans}
  R_h: {description: Recovered humans, group: humans}
  S_v: {description: Susceptible mosquitoes, group: mosquitoes}
  I_v: {description: Infected mosquitoes, group: mosquitoes}
parameters:
  b_h: {description: Human birth rate, unit: 1/week}
  mu_h: {description: Human death rate, unit: 1/week}
  B: {description: Biting rate, unit: 1/week}
  C_hv: Transmission to mosquitoes
  C_vh: Transmission to humans
  gamma: {description: Recovery rate without care, unit: 1/week}
  eta: {description: Recovery rate in care, unit: 1/week}
  b_v: {description: Mosquito birth rate, unit: 1/week}
  mu_v: {description: Mosquito death rate, unit: 1/week}
  K: Carrying capacity for mosquitoes
  alpha: Share of cases who seek care
  u_1: Non-chemical control
  u_2: {description: Chemical control, unit: 1/week}
definitions:
  N_h: S_h + I_h + J_h + R_h
  N_v: S_v + I_v
  infection_h: B*C_vh*(1 - u_1)*I_v/N_h*S_h
  infection_v: B*C_hv*I_h/N_h*S_v
equations:
  S_h: b_h*N_h - infection_h - mu_h*S_h
  I_h: (1 - alpha)*infection_h - (gamma + mu_h)*I_h
  J_h: alpha*infection_h - (eta + mu_h)*J_h
  R_h: gamma*I_h + eta*J_h - mu_h*R_h
  S_v: b_v*N_v*(1 - N_v/K) - infection_v - (mu_v + u_2)*S_v
  I_v: infection_v - (mu_v + u_2)*I_v
infected: [I_h, J_h, I_v]
new_infections:
  I_h: (1 - alpha)*infection_h
  J_h: alpha*infection_h
  I_v: infection_v
