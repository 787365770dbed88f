# yaml-language-server: $schema=../../workflow/schemas/study.schema.json
title: A backward bifurcation from an imperfect vaccine
model: sis_vaccination
optional: true
notes: The values are illustrative. They describe no real disease or vaccine.

parameters:
  beta: {value: 0.5, assumed: &why illustrative}
  gamma: {value: 0.1, assumed: *why}
  phi: {value: 0.02, assumed: *why}
  theta: {value: 0.001, assumed: *why}
  sigma: {value: 0.1, assumed: *why}
initial: {S: 99000, I: 1000}  # only their sum matters here

scenarios:
  weak_vaccine: {title: "{sigma} = 0.9", parameters: {sigma: 0.9}}

analyses:
  bifurcation: {parameter: beta, range: [0.05, 0.9]}
  vaccination: {kind: bifurcation, parameter: phi, range: [0, 0.1], scenarios: [baseline]}

figures:
  threshold:
    from: bifurcation
    plot: branches_r0
    show: [I]
    scenarios: [baseline]
