# 1,652 farms, stratified by region with the sample sizes of Chambers (2005), Table 1
_target_: simstudy.samplers.Stratified
by: region
allocation: {
  1: 6, 2: 10, 3: 30, 4: 25, 5: 36, 6: 19, 7: 36, 8: 40, 9: 30, 10: 30,
  11: 51, 12: 62, 13: 55, 14: 47, 15: 79, 16: 60, 17: 60, 18: 34, 19: 74, 20: 51,
  21: 73, 22: 117, 23: 80, 24: 95, 25: 83, 26: 103, 27: 108, 28: 81, 29: 77
}
