# ICP DAS M-7017. That it keeps its range code where the M-7018 does is unverified.
extends: icp_das_m7018
