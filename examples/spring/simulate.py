"""A stand-in for a simulator in any language. It reads JSON, and prints JSON. Lengths are in mm."""

import json
import math
import sys

LOAD = 400  # N
STEELS = {"music wire": (79_300, 900), "stainless": (69_000, 700)}  # Shear modulus and limit, MPa.
PEENING = {"none": 1, "light": 1.1, "full": 1.2}

spring = json.load(sys.stdin)
wire, diameter, coils = spring["wire"], spring["diameter"], spring["coils"]
index = diameter / wire
print(f"Winding a spring of index {index:.1f}")
if index < 4:
    sys.exit("The coil is too tight to be wound.")

modulus, limit = STEELS[spring["steel"]]
limit *= PEENING[spring.get("peening", "none")]
stress = (4 * index + 2) / (4 * index - 3) * 8 * LOAD * index / (math.pi * wire**2)
deflection = 8 * LOAD * index**3 * coils / (modulus * wire)
answer = {
    "mass": 7.85e-3 * math.pi**2 * wire**2 * diameter * (coils + 2) / 4,  # g
    "energy": LOAD * deflection / 2000,  # J
    "overstress": stress / limit - 1,
    "stress": stress,
}
print(json.dumps(answer))
