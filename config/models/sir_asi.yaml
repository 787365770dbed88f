# yaml-language-server: $schema=../../workflow/schemas/model.schema.json
title: SIR humans with aquatic, susceptible and infectious mosquitoes
time_unit: day
states:
  S_h: {description: Susceptible humans, group: humans}
  I_h: {description: Infected humans, group: humans}
  R_h: {description: Resistant humans, group: humans}
  A_m: {description: Aquatic mosquitoes, group: mosquitoes}
  S_m: {description: Susceptible mosquitoes, group: mosquitoes}
  I_m: {description: Infected mosquitoes, group: mosquitoes}
parameters:
  N_h: Human population
  B: {description: Biting rate, unit: 1/day}
  beta_mh: Chance that a bite infects a human
  beta_hm: Chance that a bite infects a mosquito
  mu_h: {description: Human birth and death rate, unit: 1/day}
  eta_h: {description: Human recovery rate, unit: 1/day}
  mu_m: {description: Adult mosquito death rate, unit: 1/day}
  phi: {description: Eggs laid by each mosquito, unit: 1/day, latex: \varphi}
  mu_A: {description: Larval death rate, unit: 1/day}
  eta_A: {description: Larval maturation rate, unit: 1/day}
  k: Larvae for each human
definitions:
  infection_h: B*beta_mh*I_m/N_h*S_h
  infection_m: B*beta_hm*I_h/N_h*S_m
equations:
  S_h: mu_h*N_h - infection_h - mu_h*S_h
  I_h: infection_h - (eta_h + mu_h)*I_h
  R_h: eta_h*I_h - mu_h*R_h
  A_m: phi*(1 - A_m/(k*N_h))*(S_m + I_m) - (eta_A + mu_A)*A_m
  S_m: eta_A*A_m - infection_m - mu_m*S_m
  I_m: infection_m - mu_m*I_m
infected: [I_h, I_m]
new_infections:
  I_h: infection_h
  I_m: infection_m
