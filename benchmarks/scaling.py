"""How the whole command's time and memory grow."""

from benchmarks import command

STUDY = ("population=households", "sampler=stratified", "estimators=[GREG,RIW,EBLUP]")
BASE = {"population.size": 200_000, "sampler.n": 5000, "population.areas": 100}


def replicates() -> str:
    few, many = (
        command.run("experiment=chambers2005", f"replications={count}", in_all=True) for count in (2000, 20_000)
    )
    return (
        f"chambers2005 with 2,000 and 20,000 replicates: the largest process peaks at {few.largest_mb:.0f} and "
        f"{many.largest_mb:.0f} MB ({many.largest_mb / few.largest_mb:.2f} times), and all together at "
        f"{few.total_mb:.0f} and {many.total_mb:.0f} MB ({many.total_mb / few.total_mb:.2f} times)."
    )


def sizes() -> str:
    def cost(grown: str | None) -> command.Cost:
        keys = [f"{key}={value * (10 if key == grown else 1)}" for key, value in BASE.items()]
        return command.run(*STUDY, *keys, "replications=2000", "n_jobs=1", in_all=True)

    base, lines = cost(None), []
    for key in BASE:
        costs = cost(key)
        lines.append(
            f"Ten times {key}: {costs.seconds / base.seconds:.1f} times the time "
            f"({costs.replicates / base.replicates:.1f} for the replicates alone), "
            f"and {costs.total_mb / base.total_mb:.1f} times the memory."
        )
    return "\n".join(lines)


def census() -> str:
    keys = ("population.size=5000000", "population.areas=3000", "sampler.n=50000", "replications=1000", "n_jobs=2")
    usage = command.run(*STUDY, *keys, in_all=True)
    return (
        f"5,000,000 units in 3,000 areas, n = 50,000, 1,000 replicates on two workers: {usage.seconds:.0f} s "
        f"({usage.replicates:.0f} s of replicates), {usage.total_mb:.0f} MB in all, "
        f"and a page of {usage.page_mb:.1f} MB."
    )
