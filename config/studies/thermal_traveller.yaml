# yaml-language-server: $schema=../../workflow/schemas/study.schema.json
title: Will one traveller with dengue start an outbreak?
model: thermal_seir_sei
optional: true
notes: >-
  An example. Its values and thermal responses are illustrative, and from no source. One infectious
  traveller arrives in the middle of each month, and time counts the days since then. January is the
  height of summer. An outbreak is 100 or more local infections within a year.
parameters:
  N_h: 200000
  m: 0.6
  beta: 0.5
  mu_h: 1/(75*365)
  nu_h: 1/6
  gamma: 1/5
  T_mean: {value: 24, description: Mean temperature, unit: °C}
  T_swing: {value: 4, description: Seasonal amplitude, unit: °C}
  month: {value: 1, description: Month of arrival}
inputs:
  T: T_mean + T_swing*cos(2*pi*(t + (month - 0.5)*365/12 - 30)/365)
initial: {S_h: N_h - 1, I_h: 1, S_v: floor(A/mu_v)}
time: {end: 365, step: 5}
scenarios:
  baseline: {title: January}
  february: {title: February, parameters: {month: 2}}
  march: {title: March, parameters: {month: 3}}
  april: {title: April, parameters: {month: 4}}
  may: {title: May, parameters: {month: 5}}
  june: {title: June, parameters: {month: 6}}
  july: {title: July, parameters: {month: 7}}
  august: {title: August, parameters: {month: 8}}
  september: {title: September, parameters: {month: 9}}
  october: {title: October, parameters: {month: 10}}
  november: {title: November, parameters: {month: 11}}
  december: {title: December, parameters: {month: 12}}
quantities:
  local_cases: count(S_h -> E_h)
  outbreak: where(local_cases >= 100, 1, 0)
analyses:
  r0: {scenarios: [baseline]}
  stochastic: {runs: 500, of: [outbreak, local_cases], curves: [I_h, I_v]}
figures:
  outbreak_by_month:
    from: stochastic
    caption: >-
      The chance of an outbreak, by the month of arrival. Left: the share of 500 runs with 100 or
      more local infections within a year, and its 95% interval. Right: the chance that the chain of
      infection never dies out, by the branching process. The traveller is a case in I_h. They differ
      most in autumn, when an outbreak can pass 100 cases and still die out in winter.
    x_range: [0, 1]
    panels:
      - {show: [outbreak], plot: means, title: Stochastic runs, x_label: Chance of an outbreak}
      - {plot: outbreak, title: Branching process, x_label: Chance that the chain lasts}
