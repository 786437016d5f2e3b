import gc

# What is loaded lasts as long as the process, so the collector need never look at it. The loop turns it on again.
gc.disable()

from maz.serve.simulator.loop import main  # noqa: E402

main()
