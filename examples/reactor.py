"""A batch reactor in diffrax, in which some candidates fail. Install diffrax.

The solver is compiled into the run. Where the reaction runs away it stops early, and the candidate
becomes a failed evaluation by returning NaN.
"""

import diffrax
import jax.numpy as jnp

import evojax_mo as emo

RUNAWAY = 420  # K
space = emo.Mixed(coolant=emo.Real(300, 380), feed=emo.Real(0.5, 4), hours=emo.LogReal(0.2, 10))


def rates(hours, state, coolant):
    """A turns into the product B and gives off heat. B decays."""
    a, b, temperature = state
    making = 0.8 * jnp.exp(7000 * (1 / 330 - 1 / temperature)) * a
    decay = 0.05 * jnp.exp(9000 * (1 / 330 - 1 / temperature)) * b
    return jnp.stack([-making, making - decay, 70 * making - 12 * (temperature - coolant)])


def objectives(v):
    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(rates),
        diffrax.Bosh3(),
        t0=0,
        t1=v["hours"],
        dt0=0.01,
        y0=jnp.stack([v["feed"], 0, v["coolant"]]),
        args=v["coolant"],
        stepsize_controller=diffrax.PIDController(rtol=1e-5, atol=1e-7),
        adjoint=diffrax.ForwardMode(),
        event=diffrax.Event(lambda t, y, args, **others: y[2] > RUNAWAY),
        max_steps=1000,
        throw=False,  # One candidate's failure must not end the run.
    )
    product = jnp.where(solution.result == diffrax.RESULTS.successful, solution.ys[0, 1], jnp.nan)
    return {"yield": product / v["feed"], "output": product / (v["hours"] + 1)}


problem = emo.Problem(objectives, space, maximize=True, name="reactor")

if __name__ == "__main__":
    result = emo.run(emo.NSGA2(24), problem, evaluations=2400, dtype="float64")
    print(result)
    print(result.to_frame().sort_values("yield")[::4].to_string(index=False))
