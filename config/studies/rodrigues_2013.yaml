# yaml-language-server: $schema=../../workflow/schemas/study.schema.json
title: Sensitivity of a dengue model with an aquatic phase (Rodrigues et al. 2013)
model: sir_asi
source:
  citation: >-
    Rodrigues HS, Monteiro MTT, Torres DFM (2013). Sensitivity analysis in a dengue
    epidemiological model. Conference Papers in Mathematics, 721406.
  doi: 10.1155/2013/721406

parameters:  # Table 1
  N_h: 480000
  B: 0.8
  beta_mh: 0.375
  beta_hm: 0.375
  mu_h: 1/(71*365)
  eta_h: 1/3
  mu_m: 1/10
  phi: 6
  mu_A: 1/4
  eta_A: 0.08
  m: {value: 3, description: Female mosquitoes for each human}
  k: 3
initial: {S_h: N_h - 10, I_h: 10, A_m: k*N_h, S_m: m*N_h}  # equation (5)
time: {end: 100, step: 0.25}

scenarios:
  B_up: {title: "{B} + 10%", scale: {B: 1.1}}
  beta_mh_up: {title: "{beta_mh} + 10%", scale: {beta_mh: 1.1}}
  eta_h_up: {title: "{eta_h} + 10%", scale: {eta_h: 1.1}}
  mu_m_up: {title: "{mu_m} + 10%", scale: {mu_m: 1.1}}
  eta_A_up: {title: "{eta_A} + 10%", scale: {eta_A: 1.1}}
  k_up: {title: "{k} + 10%", scale: {k: 1.1}}
  all_up:
    title: all + 10%
    assumed: '"all parameters" is taken to mean the ten of Table 2'
    scale: {B: 1.1, beta_mh: 1.1, beta_hm: 1.1, mu_h: 1.1, eta_h: 1.1,
            mu_m: 1.1, phi: 1.1, mu_A: 1.1, eta_A: 1.1, k: 1.1}

analyses:
  simulate:
  r0:
  indices: {scenarios: [baseline]}  # Table 2

figures:
  fig_1a: {from: simulate, show: [S_h, I_h, R_h], scenarios: [baseline], caption: The human states.}
  fig_1b: {from: simulate, show: [A_m, S_m, I_m], scenarios: [baseline], caption: The mosquito states.}
  fig_2a: &raised
    from: simulate
    show: [I_h]
    scenarios: [baseline, B_up]
    caption: Infected humans at the baseline (solid) and after a rise of 10% (dashed).
  fig_2b: {<<: *raised, scenarios: [baseline, beta_mh_up]}
  fig_2c: {<<: *raised, scenarios: [baseline, eta_h_up]}
  fig_2d: {<<: *raised, scenarios: [baseline, mu_m_up]}
  fig_2e: {<<: *raised, scenarios: [baseline, eta_A_up]}
  fig_2f: {<<: *raised, scenarios: [baseline, k_up]}
  fig_2g: {<<: *raised, scenarios: [baseline, all_up]}
