import simstudy
from simstudy.estimators import Bootstrap, Eblup, Hajek
from simstudy.populations import Households
from simstudy.samplers import Nonresponse, SimpleRandom
from simstudy.weights import CalibratedWeights


def study(replications):
    estimators = {
        "Raked": Hajek(CalibratedWeights("log_x", distance="raking")),
        "EBLUP": Bootstrap(Eblup("log_x + (1 | area)"), draws=5),
    }
    scenario = simstudy.Scenario("default", Households(600, 6), Nonresponse(SimpleRandom(80), 0.8), estimators)
    return simstudy.Study([scenario], replications=replications, n_jobs=1, chunk_size=6)
