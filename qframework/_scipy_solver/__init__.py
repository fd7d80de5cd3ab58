"""The one way in which `scipy.optimize.minimize` is run on our loop, whichever call asks for it."""
