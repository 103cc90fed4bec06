book: motor
currency: EUR
capital: {level: 0.9, own_funds: {2026Q3: 800, 2026Q4: 500}}
limits:
  cover: {measure: coverage_ratio, at_least: 1.5}
analyses:
  up: {kind: stress, views: [{measure: mean, by: 0.1}]}
  far: {kind: stress, views: [{measure: mean, to: 9000}]}
