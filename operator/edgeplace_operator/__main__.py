from edgeplace_operator.cli import main

main()
