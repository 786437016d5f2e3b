from maz.cli import main

main()
