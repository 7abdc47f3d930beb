#!/usr/bin/env bash
# A study from the shell.
#
# A river overtops its dyke in some floods. We can pay for one survey, to learn one input better.
# Which one? The simulator is no Python, and neither is anything else here.
set -euo pipefail
mkdir -p output
cd output
rm -f dyke.npz

# %%
# ## State how the inputs vary
#
# Large floods scour the bed smooth, so flow and roughness go together.
cat > dyke.toml <<'END'
[inputs]
flow = {distribution = "gumbel_r", loc = 1500, scale = 250}
strickler = {distribution = "truncnorm", a = -2.5, b = 2.5, loc = 30, scale = 5}
bed = {distribution = "triang", c = 0.5, loc = 49.5, scale = 1}
length = {distribution = "uniform", loc = 4990, scale = 20}
width = {distribution = "uniform", loc = 295, scale = 10}
crest = 54.2

[[correlation]]
between = ["flow", "strickler"]
value = 0.3
END

# %%
# ## Run the simulator
#
# This stand-in gives the water's height above the crest, in metres. One of its runs crashes.
cat > river.awk <<'END'
NR == 1 { print "overflow"; next }
NR == 9 { print "nan"; next }
{ print $3 + ($1 / ($5 * $2 * sqrt((55 - $3) / $4))) ^ 0.6 - $6 }
END
pme design dyke.toml --runs 40 --plan dyke.npz --rows rows.csv
awk -F, -f river.awk rows.csv > first.csv
pme analyze dyke.npz first.csv --missing drop --sort pme

# %%
# ## Add runs where they tell of overtopping
#
# Hardly a run so far overtops. The further ones go where the water is near the crest.
pme design dyke.npz --extend first.csv --runs 20 --above 0 --plan dyke.npz --rows more.csv
awk -F, -f river.awk more.csv > second.csv
pme analyze dyke.npz first.csv second.csv --missing drop --above 0 --report dyke.html

# %%
# ## Decide
#
# No survey can tell the next flood's flow, so the choice is among the other inputs. Shapley
# effects rank what is worth knowing.
pme analyze dyke.npz first.csv second.csv --missing drop --above 0 --csv --sort shapley |
    awk -F, 'NR > 1 && $1 != "flow" && !found++ { print "Decision: survey", $1 "." }'
