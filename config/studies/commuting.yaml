# yaml-language-server: $schema=../../workflow/schemas/study.schema.json
title: Commuters carry dengue from a port to its neighbours
model: commuting
optional: true
notes: The towns and all values are illustrative. They describe no real place.

dimensions:
  town: {file: config/data/commuting_towns.csv, column: town}

parameters:
  N: {file: config/data/commuting_towns.csv, index: [town], value: residents, assumed: &why illustrative}
  m: {file: config/data/commuting_towns.csv, index: [town], value: mosquitoes_per_resident, assumed: *why}
  W:
    file: config/data/commuting_trips.csv
    index: [home, work]
    value: commuters
    default: 0
    assumed: *why
  away: {value: 0.5, assumed: *why}
  b: {value: 0.5, assumed: *why}
  beta_h: {value: 0.35, assumed: *why}
  beta_v: {value: 0.35, assumed: *why}
  mu_h: {value: 1/(70*365), assumed: *why}
  nu_h: {value: 1/6, assumed: *why}
  gamma_h: {value: 1/5, assumed: *why}
  mu_v: {value: 1/10, assumed: *why}
  nu_v: {value: 1/10, assumed: *why}
initial:
  S_h[town]: N[town]
  S_v[town]: m[town]*N[town]
  I_v[Port]: 20
time: {end: 730, step: 2}

scenarios:
  less_travel: {title: Half the commuting, scale: {W: 0.5}}
  port_control:
    title: Half the mosquitoes in Port
    scale:
      m[Port]: 0.5

analyses:
  r0:
  indices: {scenarios: [baseline]}
  simulate:
