"""The numerical steps that several algorithms share: ranking, sampling, routing and linear programs."""
