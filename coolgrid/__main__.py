from coolgrid.cli import main

main()
