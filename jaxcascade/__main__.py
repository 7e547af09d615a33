from jaxcascade.cli.main import main

main()
