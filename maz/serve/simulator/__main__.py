from maz.serve.simulator.loop import main

main()
