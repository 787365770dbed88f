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
initial: {S_h: N_h - 10, I_h: 10, R_h: 0, A_m: k*N_h, S_m: m*N_h, I_m: 0}  # equation (5)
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
  no_mosquitoes: {title: "{phi} = 0.3", parameters: {phi: 0.3}}  # the offspring margin is negative

analyses:
  simulate: {scenarios: [baseline, B_up, beta_mh_up, eta_h_up, mu_m_up, eta_A_up, k_up, all_up]}
  r0:
  indices: {scenarios: [baseline]}  # Table 2
  equilibria: {scenarios: [baseline, no_mosquitoes]}
  beyond_the_paper:  # its indices are local; this varies every parameter at once
    kind: prcc
    assumed: this goes beyond the paper, which gives no ranges; each parameter varies by 20%
    scenarios: [baseline]
    spread: 0.2
    of: [R0, peak(I_h)]
    curves: [I_h]
    samples: 1000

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

claims:
  - claim: The formula for R0
    where: equation (4)
    from: r0
    formula: sqrt(k*B^2*beta_hm*beta_mh*(phi*eta_A - eta_A*mu_m - mu_A*mu_m)/(phi*(eta_h + mu_h)*mu_m^2))
    published: R0² = k B² beta_hm beta_mh M/(phi (eta_h + mu_h) mu_m²), where M = −(eta_A mu_m + mu_A mu_m − phi eta_A)
  - {claim: The offspring margin M is positive., where: section 3,
     computed: phi*eta_A - eta_A*mu_m - mu_A*mu_m, label: M with the values of Table 1, sign: positive,
     reconstructed: The paper does not state this. Its R0 and Table 2 need it.}
  - {claim: With M > 0 there are two disease-free equilibria., where: section 3, from: equilibria,
     row: {kind: disease_free, feasible: true}, count: 2}
  - {claim: With M < 0 only one equilibrium is meaningful., where: section 3, from: equilibria,
     scenario: no_mosquitoes, row: {feasible: true}, count: 1}
  - {claim: The aquatic phase at the second, where: section 3, from: r0, row: {state: A_m},
     label: A_m at the second disease-free equilibrium,
     formula: k*N_h*(phi*eta_A - eta_A*mu_m - mu_A*mu_m)/(eta_A*phi), published: k N_h M/(eta_A phi)}
  - {claim: The susceptible mosquitoes at the second, where: section 3, from: r0, row: {state: S_m},
     label: S_m at the second disease-free equilibrium,
     formula: k*N_h*(phi*eta_A - eta_A*mu_m - mu_A*mu_m)/(mu_m*phi), published: k N_h M/(mu_m phi)}
  - {claim: With R0 > 1 infection can invade., where: section 3, from: equilibria,
     row: {kind: disease_free}, stability: unstable, published: an invasion is possible}
  - claim: The equations that define an equilibrium
    where: Definition 1
    not_checkable: They hold control terms (alpha, c_A, c_m) that the model lacks. No result uses them.
  - {claim: The index of B, where: Table 2, from: indices, row: {parameter: B}, equals: 1, tolerance: 1e-9}
  - {claim: The index of beta_mh, where: Table 2, from: indices, row: {parameter: beta_mh}, equals: 0.5, tolerance: 1e-9}
  - {claim: The index of beta_hm, where: Table 2, from: indices, row: {parameter: beta_hm}, equals: 0.5, tolerance: 1e-9}
  - {claim: The index of mu_h, where: Table 2, from: indices, row: {parameter: mu_h}, equals: -0.0000578748}
  - {claim: The index of eta_h, where: Table 2, from: indices, row: {parameter: eta_h}, equals: -0.499942}
  - {claim: The index of mu_m, where: Table 2, from: indices, row: {parameter: mu_m}, equals: -1.03691}
  - {claim: The index of phi, where: Table 2, from: indices, row: {parameter: phi}, equals: 0.0369128}
  - {claim: The index of mu_A, where: Table 2, from: indices, row: {parameter: mu_A}, equals: -0.0279642}
  - {claim: The index of eta_A, where: Table 2, from: indices, row: {parameter: eta_A}, equals: 0.527964}
  - {claim: The index of k, where: Table 2, from: indices, row: {parameter: k}, equals: 0.5, tolerance: 1e-9}
  - {claim: B is the most positive., where: section 5, from: indices, ranking: [B], by: greatest}
  - {claim: mu_m is the most negative., where: section 5, from: indices, ranking: [mu_m], by: least}
