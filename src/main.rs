fn main() -> std::process::ExitCode {
    sectile::command_line()
}
