# Cluster sampling: set sampler.cluster and sampler.clusters, and sampler.per_cluster for two stages
_target_: simstudy.samplers.Clustered
cluster: ???
clusters: null
