"""The linear mixed model with random effects by area, which RIW, RSW, EBLUP, EBP and YR rest on. Begin with `model`."""
