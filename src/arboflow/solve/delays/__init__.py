"""Delay equations, by the method of steps.

Over a short enough stretch of time, every delay(X, tau) lies in the past and is a known function of
t. There the model is an ordinary differential equation, which the usual engines solve.

- terms.py writes each delayed value as a polynomial in time, whose coefficients are constants of
  the `System`.
- history.py keeps each X along the steps taken, and gives it before the start.
- echoes.py tracks the discontinuities. One at the time b comes back at b + tau, as an echo.
- stretches.py chooses each stretch, up to the next echo at most, and fits the polynomials.
- loop.py is the integration loop, which goes from stretch to stretch.

lockstep.py is a quicker way to the curves of many samples of a simple model, for posteriors.
"""
