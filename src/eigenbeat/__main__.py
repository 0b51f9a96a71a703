from eigenbeat.cli import main

main()
