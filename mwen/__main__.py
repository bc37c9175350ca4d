from mwen.cli import main

main()
