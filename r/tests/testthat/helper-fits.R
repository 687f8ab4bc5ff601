by_group <- "data group, weight
  level[1:max(group)] ~ normal(5, 2)
  sigma ~ half_normal(1)
  weight ~ normal(level[group], sigma)"

plants <- transform(PlantGrowth, group = factor(group, c("trt2", "ctrl", "trt1")))

fit <- bpsl(by_group, plants, seed = 1)
