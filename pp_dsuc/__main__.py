from pp_dsuc.cli import main

if __name__ == "__main__":
    main()
