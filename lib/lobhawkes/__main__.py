from lobhawkes.cli import main

main()
