"""The Biham–Middleton–Levine model: a city of right-movers and down-movers on a torus."""
