from zidw_db.cli.main import main

main()
