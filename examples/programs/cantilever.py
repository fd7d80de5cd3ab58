"""A stand-in for a real simulator, which reads beam.in and writes beam.out in the current folder.

It bends a tapered steel cantilever under a load at its tip, by Euler-Bernoulli theory. Both files
have a line "name = value" for each quantity, in mm, kg and MPa.
"""

LENGTH, LOAD, MODULUS, DENSITY = 1000, 2000, 210_000, 7.85e-6
SLICES = 200

with open("beam.in") as deck:
    beam = {name: float(value) for name, value in (line.split(" = ") for line in deck)}

step, mass, deflection, stresses = LENGTH / SLICES, 0, 0, {}
for place in range(SLICES):
    x = (place + 0.5) * step
    height = beam["root"] + (beam["tip"] - beam["root"]) * x / LENGTH
    inertia, moment = beam["width"] * height**3 / 12, LOAD * (LENGTH - x)
    mass += DENSITY * beam["width"] * height * step
    deflection += moment * (LENGTH - x) / (MODULUS * inertia) * step
    stresses[x] = moment * height / 2 / inertia

worst = max(stresses, key=stresses.get)
with open("beam.out", "w") as report:
    print(f"mass = {mass}", file=report)
    print(f"stress = {stresses[worst]}", file=report)
    print(f"deflection = {deflection}", file=report)
    print(f"hot_spot = {worst:.0f} mm from the root", file=report)
